"""Validated settings: the base class, input files, yearly series and parameters drawn for each replicate."""
