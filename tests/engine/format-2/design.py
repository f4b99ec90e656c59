def draw(rng, mu, kind, flag):
    return rng.normal(mu), {"drawn": rng.normal()}


def fit(data, levels, rng):
    interval = {"low": data - levels, "high": data + levels, "estimate": data, "se": 1, "own": 2}
    answers = {"interval": interval, "test": {"p_value": rng.random()}}
    return {name: {"centre": answer, "drawn": answer} for name, answer in answers.items()}
