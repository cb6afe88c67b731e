"""Many environments stepped as arrays. `bwk_gym.make_vec` is the way in."""
