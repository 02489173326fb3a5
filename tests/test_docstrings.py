"""The examples in the public docstrings run."""

import doctest

import pytest

import implicit_inpaint

WITHOUT_EXAMPLE = {"ConvergenceWarning", "Record", "Result", "LinearSystem"}


@pytest.mark.parametrize("name", sorted(set(implicit_inpaint.__all__) - WITHOUT_EXAMPLE))
def test_the_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = getattr(implicit_inpaint, name).__doc__
    test = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(test)
    assert attempted and not failed
