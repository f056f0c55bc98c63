"""Numerical building blocks that know no finance. The package lets other modules cimport `simd`."""
