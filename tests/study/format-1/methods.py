def mean(data):
    if data.X[0, 1] > 0.6:
        raise ValueError("an unlucky first row")
    return {"beta0": data.y.mean()}
