"""The names of the files that lie beside a Matrix Market file and name its cells and genes."""

import re

_ENDINGS = ("", ".gz")
# After the part that a folder's files have in common: the matrix, its cells and its genes.
_CONVENTIONS = (
    ("matrix.mtx", ("barcodes.tsv",), ("features.tsv", "genes.tsv", "peaks.bed")),  # Cell Ranger, STARsolo
    ("quants_mat.mtx", ("quants_mat_rows.txt",), ("quants_mat_cols.txt",)),  # alevin
    (".mtx", (".barcodes.txt",), (".genes.txt",)),  # bustools
)


def _plain(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].removesuffix(".gz")


def name_lists(matrix: str) -> tuple[list[str], list[str]]:
    """What the lists of cells and of genes of a matrix file may be called."""
    name = _plain(matrix)
    stems = [(name.removesuffix(ending), lists) for ending, *lists in _CONVENTIONS if name.endswith(ending)]
    # STARsolo writes several matrices beside one pair of lists.
    stems.append(("", list(_CONVENTIONS[0][1:])))
    cells, genes = (
        [stem + each + ending for stem, lists in stems for each in lists[axis] for ending in _ENDINGS]
        for axis in (0, 1)
    )
    return cells, genes


def matrix_names(name_list: str) -> list[str]:
    """What the matrix may be called whose cells or genes a file lists; nothing if it is no such list."""
    name = _plain(name_list)
    return [
        name.removesuffix(each) + matrix + ending
        for matrix, cells, genes in _CONVENTIONS
        for each in (*cells, *genes)
        if name.endswith(each)
        for ending in _ENDINGS
    ]


def is_name_list(name: str) -> bool:
    return bool(matrix_names(name))
