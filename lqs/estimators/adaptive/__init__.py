"""The mathematics of `Adaptive` (ours). `fit.learn` calls the steps, which docs/method.md lists.

`Adaptive` is an empirical Bayes estimator. Value k of the cell in row i and column j is

    yᵢⱼₖ = aᵢⱼ + sᵢⱼ·(εᵢⱼₖ + λᵢ'uⱼₖ + ρᵢ·rᵢₖ)       the noise: own, by sample, and by run
    aᵢⱼ  = θᵢ'fᵢⱼ + δᵢⱼ,   δᵢⱼ ~ N(0, τᵢ²)          the truth: a regression, and the cell's own part

1. `gross_errors` sets aside values that are no measurements.
2. `history`, with `components` and `walks`, turns lots and dates into one level a cell.
3. `noise`, with `variances` and `tails`, estimates s.
4. `shared_errors` estimates λ and ρ.
5. `rounds`, with `regressions` and `priors`, fits θ, f and τ; `structure` holds the result.
6. `estimates` gives each cell's posterior mean.
7. `errors` gives the posterior covariance, and `assembly` puts both in the model's units.
8. `held_out` checks the margins on held-out values.

`stack` and `table` hold the data for these steps, and `inference` has the tests that they share.

Throughout, `dof` stands for degrees of freedom. A constant is marked as one of three kinds:

    derived   it follows from the model
    tuned     values were tried on the data that the comment names
    chosen    a conventional or round value, for which no tuning is on record

"The simulations" are the presets `realistic` and `histories`, and others like them.
"""
