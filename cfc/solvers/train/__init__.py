"""The Galerkin method on a product of bases, with every array held as a tensor train."""
