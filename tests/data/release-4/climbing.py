"""A factory that yields its agents. They are functions that take only batches."""


def climb(env, seed, goal=1.0):
    for steps in (10, 20, 30):
        threshold = goal * steps / 30 + 0.01 * seed
        yield steps, lambda seen, threshold=threshold: (seen[:, 0] < threshold).astype(int)
