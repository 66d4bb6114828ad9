"""Back ends for linear and second-order cone programs, and the screening around them."""
