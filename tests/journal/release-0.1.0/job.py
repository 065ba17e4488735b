"""The journals beside this file were written by release 0.1.0. Never write them again."""

import sys

import direct_ray as dr

AIM = 0.25
NAMES = {"x": "position"}


def offset(value):
    return value - AIM


def square(value):
    return offset(value) ** 2


def plain(design, weight):
    label = f"{design['x']:.17g} is the {'first' if weight else 'only'} value"
    return weight * square(float(label.split()[0])) + 0 * offset(0)


def named(design, weight):
    return plain(design, weight) + 0 * len(NAMES)


short = lambda design, weight: weight * (design["x"] - 0.25) ** 2  # noqa: E731

if __name__ == "__main__":
    function, journal = globals()[sys.argv[1]], sys.argv[2]
    settings = {"args": (2,), "max_evals": 12, "backend": "serial", "journal": journal}
    check = lambda design: design["x"] > 0.01  # noqa: E731
    print(dr.minimize(function, {"x": (0, 1)}, method="hybrid", feasible=check, **settings).calls)
