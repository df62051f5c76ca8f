"""The kernels that a default run needs. Only a first start lacks them."""

import numpy as np

from omdl_core.coding.subspace_compiled import code_all
from omdl_core.coding.support_compiled import misfits_of
from omdl_core.coding.top_space_compiled import spaces_of
from omdl_core.experiments.settings import SYNTHETIC, Settings
from omdl_core.kernel_cache import is_cached
from omdl_core.learning.update_compiled import code_and_update


def kernels_are_ready() -> bool:
    """Whether the slow ones are on disk. Until then, `compiled.plain_twins` can serve."""
    return all(map(is_cached, (code_all, code_and_update, spaces_of, misfits_of)))


def compile_kernels() -> None:
    """Compile them, or load them. Other processes then find them on disk."""
    from omdl_core.experiments.run import Run  # The server asks, and never needs the learner.

    Run(Settings(source=SYNTHETIC, n_held_out=1)).advance(1)
    roots = np.eye(2)[None]
    misfits_of(roots, spaces_of(roots), np.eye(2))
