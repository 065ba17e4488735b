"""The run directory: one SQLite file that holds the study and every evaluation."""

from direct_ray.errors import check_platform

check_platform()
