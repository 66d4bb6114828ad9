# Ones, with chosen entries, rows or columns zeroed
_target_: lqs.MaskedOnes
entries: []
rows: []
columns: []
