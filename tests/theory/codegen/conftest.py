import pytest

from binmix.theory import generate_code

from .backends import BACKENDS, PROGRAMS, require, write


@pytest.fixture(scope="session")
def backend_for(tmp_path_factory):
    """Generate, build and load a link's routines, once a session."""
    loaded = {}

    def load(link, language, dim=None, components=None):
        key = (link, language, dim, components)
        if key not in loaded:
            if language in PROGRAMS:
                require(PROGRAMS[language])
            folder = tmp_path_factory.mktemp(language)
            write(folder, generate_code(link, language, dim=dim, components=components))
            loaded[key] = BACKENDS[language](folder)
        return loaded[key]

    yield load
    for backend in loaded.values():
        backend.close()


@pytest.fixture(scope="session", params=list(BACKENDS))
def language(request):
    return request.param


@pytest.fixture(scope="session", params=["logit", "probit", "cauchit"])
def link(request):
    return request.param


@pytest.fixture(scope="session")
def call(backend_for, link, language):
    return backend_for(link, language)
