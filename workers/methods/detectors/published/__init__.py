"""Each paper's detector as it is printed, with only the repairs without which it cannot run.

A source runs these where a user has chosen them. The detectors in the folder above are the forms
that `analyze` runs by default, and docs/papers.md sets the two side by side.
"""

#: Each one's module, by the name that users choose it with.
PUBLISHED = {
    "rank-published": "published.rank",
    "subspace-published": "published.subspace",
    "graph-published": "published.graph",
    "matrix-profile-published": "published.matrix_profile",
    "gan-published": "published.gan",
}
