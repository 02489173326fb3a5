"""A refinement study with a manufactured solution
===============================================

Choose a solution, work out the source that it needs, and halve the step. The error of
−div(g∇u) = f should then fall fourfold. Lengths in a model are in pixels, so f is scaled by h².
"""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np

from implicit_inpaint import Domain, Linear, Model, inpaint


@dataclass(frozen=True, eq=False)
class Poisson(Model):
    conductivity: np.ndarray
    source: np.ndarray
    reach = 1

    def problem(self, domain: Domain) -> Linear:
        matrix = domain.diffusion(domain.sample(self.conductivity))
        return Linear(matrix, domain.sample(self.source))


def error(cells: int) -> float:
    y, x = np.indices((cells + 1, cells + 1)) / cells
    exact = np.sin(3 * x) * np.cos(2 * y)
    source = 13 * (1 + x) * exact - 3 * np.cos(3 * x) * np.cos(2 * y)
    model = Poisson(conductivity=1 + x, source=source / cells**2)
    inside = np.pad(np.ones((cells - 1, cells - 1), bool), 1)
    filled = inpaint(exact, inside, model, data_range=1, clip=False, tol=1e-10)
    return abs(filled - exact).max()


cells = np.array([16, 32, 64, 128])
errors = np.array([error(count) for count in cells])
order = np.polyfit(np.log(1 / cells), np.log(errors), 1)[0]
plt.loglog(1 / cells, errors, "o-")
plt.gca().set(xlabel="h", ylabel="largest error", title=f"Observed order: {order:.2f}")
plt.show()
