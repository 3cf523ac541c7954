# Rayleigh fading with a random gain for each user.
name: path_loss
path_loss_spread_db: 5     # gains are uniform on +- this
