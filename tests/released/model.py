def tip(h, q):
    return 1e6 * q / h**3
