name: simulated
residuals: null    # a residuals.npz or a model's folder; default: the bundled pool
alpha: 1.0         # scales the forecast errors
correlated: false  # draw one moment's errors together; needs a full residuals.npz
calm_cv: 0.03
peak_cv: 0.6
hours: null        # default: 24
