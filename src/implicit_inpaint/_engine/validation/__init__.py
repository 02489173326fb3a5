"""Cross-validation: gaps like the real ones are cut out of the known data, and filled.

| Module | Job |
|---|---|
| samples | The parts of a large array or a stack that stand for all of it |
| trials | The trial gaps in one sample, and the errors of a fill there |
| predictors, intervals | What foretells an error, and the error bars that follow |
| ranking | Each method's error, and the choice among them |
"""
