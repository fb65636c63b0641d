from .codegen import generate_code as generate_code
from .errors import LinkError as LinkError
from .links import Link as Link
from .links import resolve_link as resolve_link
from .smoothing import smoothed_derivative as smoothed_derivative
from .smoothing import smoothed_derivatives as smoothed_derivatives
