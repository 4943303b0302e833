"""The discrete operators from which every force is built."""

from dataclasses import dataclass

from scipy import sparse

from sardgeo.core.arrays import Floats, Sparse, scale_rows
from sardgeo.core.operators.stencils import Stencils


@dataclass(frozen=True)
class Calculus:
    """div(y ∇v) = divergence @ ((carry @ y) * (gradient @ v)).

    Fluxes live on channels: each unit's two axes for finite differences, each shared border
    for finite volumes. `carry` gives the density on each channel.
    """

    gradient: Sparse
    carry: Sparse
    divergence: Sparse
    laplacian: Sparse

    @classmethod
    def from_stencils(cls, stencils: Stencils) -> "Calculus":
        identity = sparse.eye_array(stencils.d_x.shape[0], format="csr")
        return cls(
            gradient=sparse.vstack([stencils.d_x, stencils.d_y], format="csr"),
            carry=sparse.vstack([identity, identity], format="csr"),
            divergence=sparse.hstack([stencils.d_x, stencils.d_y], format="csr"),
            laplacian=stencils.laplacian,
        )

    def drift(self, potential: Floats) -> Sparse:
        """The matrix of y ↦ div(y ∇potential)."""
        return self.divergence @ scale_rows(self.carry, self.gradient @ potential)

    def weighted_laplacian(self, density: Floats) -> Sparse:
        """The matrix of v ↦ div(density ∇v)."""
        return self.divergence @ scale_rows(self.gradient, self.carry @ density)
