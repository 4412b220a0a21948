def first_user(design):
    return design.rates[..., 0]
