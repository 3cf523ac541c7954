"""Dask clusters: local, remote and Slurm.

In the client: `start` connects, `scheduler` hosts a scheduler, `local` and `slurm` supply it with workers,
`placement` chooses a worker for each chunk, and `dispatch` sends it. In other processes: `supervisor` keeps
local workers alive, and `task` runs a chunk.
"""
