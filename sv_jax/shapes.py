"""Array annotations that recur throughout the package."""

from typing import Any, TypeAlias

import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

Key: TypeAlias = PRNGKeyArray
Scalar: TypeAlias = Float[Array, ""]
Count: TypeAlias = Int[Array, ""]
Path: TypeAlias = Float[Array, " time"]
Mask: TypeAlias = Bool[Array, " time"]
Vector: TypeAlias = Float[Array, " size"]
Matrix: TypeAlias = Float[Array, "rows columns"]
NumPyArray: TypeAlias = np.ndarray[Any, Any]
