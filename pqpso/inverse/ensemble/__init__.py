"""An iterative ensemble smoother, for more unknowns than a Jacobian can be afforded for."""
