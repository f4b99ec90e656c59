from helper import K


def helped(levels):
    return -levels, levels, K
