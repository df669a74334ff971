"""Random combinations of law, constraint and length, against oracles that share no library code.

A *family* is a function `(number, rng) -> Case` in a file of its own, with a line in `FAMILIES` of
`test_sweep.py`. It uses only the public interface. The variable `SWEEP` selects what runs:

    make test                           the first few cases of each family
    make sweep                          all of them
    make sweep SWEEP=integer            one family
    make sweep SWEEP=integer-17         one case, by the id that a failure prints
    make sweep SWEEP=integer-500:900    a range, which may go past the usual cases
"""
