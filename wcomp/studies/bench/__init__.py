"""Filters, coders and standard codecs side by side at matched sizes."""

from wcomp.studies.bench.run import bench

__all__ = ["bench"]
