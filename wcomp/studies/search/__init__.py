"""The search for the filter that compresses a set of images best."""

from wcomp.studies.search.run import search

__all__ = ["search"]
