# The paper's: maximise c'x with A, b and c drawn from U(4, 6)
_target_: lqs.UniformProblem
low: 4.0
high: 6.0
