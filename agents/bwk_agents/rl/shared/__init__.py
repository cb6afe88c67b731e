"""`ppo-shared`: one network that scores every arm, trained on batched lanes."""
