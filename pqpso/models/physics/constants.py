"""Physical constants, in SI units."""

STEFAN_BOLTZMANN = 5.670374419e-8
