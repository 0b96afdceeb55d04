"""Experiments on sets of images: the benchmark and the filter search. They return records."""
