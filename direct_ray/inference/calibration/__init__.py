"""What a fit's stored evaluations say of its parameters, and of how well the model fits.

`slopes` finds the residuals' Jacobian, `influence` weighs the rows by their loss, and `linearised`
turns the two into a covariance. `goodness` tests the residuals, `bounds` finds what holds the fit
back, `rivals` looks for other designs that fit as well, and `assessment` puts it all into a `Fit`.
"""
