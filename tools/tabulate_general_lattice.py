"""Write the first stage of the general lattice, whose search takes about 3 ms for each coordinate."""

from pathlib import Path

import numpy as np

from evenly.constructions.search import extensible
from evenly.constructions.weights import POD, WeightTable

dim = extensible.TABULATED_DIM
weights = WeightTable(dim, (POD(extensible.general_weights(dim)),))
lattice = extensible.searched(extensible.TABULATED_LEVELS, weights, extensible.TABULATED_FIGURE)
np.save(Path(extensible.__file__).with_name("general_lattice.npy"), lattice.generating_vector.astype("<u2"))
