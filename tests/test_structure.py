"""The package's files stay few in each folder, and import each other in one direction."""

from collections import Counter

import grimp

from tests.support import ROOT


def test_no_two_files_import_each_other():
    graph = grimp.build_graph("direct_ray", cache_dir=None)
    # The package's top names the public classes, for type checkers only.
    modules = graph.modules - {"direct_ray"}
    pairs = [
        (importer, imported)
        for importer in modules
        for imported in graph.find_modules_directly_imported_by(importer) & modules
        if graph.direct_import_exists(importer=imported, imported=importer)
    ]
    assert len(modules) > 100
    assert pairs == []


def test_no_package_has_more_than_a_dozen_modules():
    files = (path for path in (ROOT / "direct_ray").rglob("*.py") if path.name != "__init__.py")
    assert max(Counter(path.parent for path in files).values()) <= 12
