# An MPS, LP or table file as the truth; its inequality rows get the noise
_target_: lqs.FileProblem
path: ???
