"""Options. pytest looks no deeper than this for them."""


def pytest_addoption(parser):
    parser.addoption("--every", type=int, default=1, metavar="N", help="run only every Nth test")


def pytest_collection_modifyitems(config, items):
    items[:] = items[::config.getoption("every")]
