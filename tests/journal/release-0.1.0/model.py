def simulate(design):
    return (float(f"{design['x']!r}") - 0.25) ** 2
