"""The tree is Certificate Transparency's. The vectors are that project's, for RFC 6962."""

from hashlib import sha256

import pytest

from kwhbank.audit import merkle

ENTRIES = ["", "00", "10", "2021", "3031", "40414243", "5051525354555657"]
ENTRIES.append("606162636465666768696a6b6c6d6e6f")
LEAVES = [merkle.leaf_hash(bytes.fromhex(each)) for each in ENTRIES]
ROOTS = """
    e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855
    6e340b9cffb37a989ca544e6bb780a2c78901d3fb33738768511a30617afa01d
    fac54203e7cc696cf0dfcb42c92a1d9dbaf70ad9e621f4bd8d98662f00e3c125
    aeb6bcfe274b70a14fb067a5e5578264db0fa9b51af5e0ba159158f329e06e77
    d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7
    4e3bbb1f7b478dcfe71fb631631519a3bca12c9aefca1612bfce4c13a86264d4
    76e67dadbcdf1e10e1b74ddc608abd2f98dfb16fbce75277b5232a127f2087ef
    ddb89be403809e325750d3d263cd78929c2942b7942a34b77e122c9594a74c8c
    5dc9da79a70659a9ad559cb701ded9a2ab9d823aad2f4960cfe370eff4604328
"""
PATHS = {
    0: """
        96a296d224f285c67bee93c30f8a309157f0daa35dc5b87e410b78630a09cfc7
        5f083f0a1a33ca076a95279832580db3e0ef4584bdff1f54c8a360f50de3031e
        6b47aaf29ee3c2af9af889bc1fb9254dabd31177f16232dd6aab035ca39bf6e4
    """,
    5: """
        bc1a0643b12e4d2d7c77918f44e0f4f79a838b6cf9ec5b5c283e1f4d88599e6b
        ca854ea128ed050b41b35ffc1b87b8eb2bde461e9e3b5596ece6b9d5975a0ae0
        d37ee418976dd95753c1c73862b9398fa2a2cf9b4ff0fdfe8b30cd95209614b7
    """,
}


def test_the_roots_are_the_published_ones():
    assert [merkle.build(iter(LEAVES), size).root.hex() for size in range(9)] == ROOTS.split()


@pytest.mark.parametrize("place", PATHS)
def test_the_audit_paths_are_the_published_ones(place):
    path = merkle.build(iter(LEAVES), 8, {LEAVES[place]}).paths[LEAVES[place]]
    assert (path.place, [each.hex() for each in path.siblings]) == (place, PATHS[place].split())


def test_a_path_leads_to_the_root_only_from_its_own_leaf_and_place():
    for size in range(1, 34):
        leaves = [sha256(bytes([number])).digest() for number in range(size)]
        tree = merkle.build(iter(leaves), size, set(leaves))
        for leaf in leaves:
            place, path = tree.paths[leaf]
            fitting = [
                p for p in range(2 * size) if merkle.root_from(leaf, p, size, path) == tree.root
            ]
            assert fitting == [place]
            assert merkle.root_from(bytes(32), place, size, path) != tree.root
            assert merkle.root_from(leaf, place, size, [*path, leaf]) is None
            assert not path or merkle.root_from(leaf, place, size, path[1:]) is None
