from math import sin


def stress(load, area):
    """With a scatter of 2% that depends on the inputs alone, as a new mesh gives."""
    return load / area * (1 + 0.02 * 2**0.5 * sin(1e7 * load + 3e7 * area))
