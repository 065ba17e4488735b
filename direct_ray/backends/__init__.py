"""Where evaluations run. This is the only code that starts or calls Ray Core."""

from direct_ray.errors import check_platform

check_platform()
