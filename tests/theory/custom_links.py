"""Links of users' own that several test files need."""

ALGEBRAIC = "(1 + z/sqrt(1 + z**2))/2"
CUBIC_TANH = "(1 + tanh(z + z**3/10))/2"
TWO_SCALE = (
    "5/(5 + 4*sqrt(10)) * (1 + erf(sqrt(5)*z))/2"
    " + (1 - 5/(5 + 4*sqrt(10))) * (1 + erf(z/sqrt(20)))/2"
)
