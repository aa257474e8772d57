"""Running a study: blocks of replicates, fanned out by Dask."""
