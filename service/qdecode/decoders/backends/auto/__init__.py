"""`auto` and `relay`. `kernels.record.AUTO_STAGES` lists the stages, and `docs/auto.md` explains them.

`reduction` shrinks a problem, `plans` chooses its `settings`, and `pipeline` the stages that its priors allow.
`cascade` then runs a batch's first pass, `single_shot` a lone shot's, and `search` all that follows.
"""
