"""Every change that importing this package makes to DOLFINx and to its add-ons.

Each hook hands objects without a plate element on untouched.
"""

from .._versions import IS_DEVELOPMENT, enable_backends
from .._warning import warn
from . import add_ons, forms, meshes, solvers, spaces


def install() -> None:
    """Install the hooks. Calling this again replaces them rather than stacking them."""
    if IS_DEVELOPMENT:
        warn("dolfinx_specht is untested on DOLFINx's development branch. Check your results.")
    enable_backends()
    for module in (forms, meshes, spaces, solvers, add_ons):
        module.install()
