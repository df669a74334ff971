# Finds the interpreters to test on. Each function takes a folder to install into, and prints a path.

OLDEST_MINOR=11

# Python 3.$2, from this machine, or from conda-forge if micromamba is there to fetch it.
python_of() {
    local candidate
    for candidate in "python3.$2" "${PYENV_ROOT:-$HOME/.pyenv}/versions/3.$2".*/bin/python; do
        if "$candidate" -c "import ensurepip" 2> /dev/null; then
            command -v "$candidate"
            return
        fi
    done
    micromamba create -q -y -p "$1/python3.$2" -c conda-forge "python=3.$2" &> /dev/null &&
        echo "$1/python3.$2/bin/python"
}

oldest_python() {
    python_of "$1" "$OLDEST_MINOR" || { echo "Python 3.$OLDEST_MINOR is needed" >&2 && false; }
}

# The newest that can be had, and for which Numba has a wheel.
newest_python() {
    local minor python
    # There is one release a year, and that of 2026 is 3.15.
    for ((minor = $(date +%Y) - 2011; minor > OLDEST_MINOR; minor--)); do
        if python=$(python_of "$1" "$minor") &&
            "$python" -m pip download -q --only-binary :all: -d "$1/wheels" numba scipy >&2; then
            echo "$python"
            return
        fi
        echo "Python 3.$minor is not to be had with Numba and SciPy; trying an older one" >&2
    done
    echo "a Python newer than 3.$OLDEST_MINOR is needed, or micromamba to install one" >&2
    false
}
