"""Test functions with known minima, and the protocols under which the papers ran them."""
