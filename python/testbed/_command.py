"""The `testbed` command. It is this file run as a script, and so is each worker and agent that the command starts.

A thousand agents may start at once, so nothing is imported until a scenario turns out to have a protocol in Python.
"""

import os
import sys

# Sets of strings get the same order in every run, and the nodes' programs do not inherit a locale that Python chose.
VARIABLES = {"PYTHONHASHSEED": "0", "PYTHONCOERCECLOCALE": "0"}
# This variable tells the command that `testbed.run` or `testbed.compare` reads its messages.
CALLER = "TESTBED_CALLED_BY_PYTHON"


def words() -> list[str]:
    """What starts the command. The name under which it runs comes next, and then its arguments."""
    return [sys.executable, "-S", os.path.abspath(__file__)]


def launch(arguments: list[str] | None = None) -> None:
    """Replaces this process with the command."""
    os.execve(sys.executable, words() + (arguments or ["testbed", *sys.argv[1:]]), {**os.environ, **VARIABLES})


def main() -> None:
    if sys.flags.hash_randomization:
        launch(sys.argv[1:])
    for name in VARIABLES:
        os.environ.pop(name, None)
    # The command takes signals as any program does. `signal` itself would take as long to import as Python to start.
    signals = __import__("_signal")
    if signals.getsignal(signals.SIGINT) is signals.default_int_handler:
        signals.signal(signals.SIGINT, signals.SIG_DFL)
    signals.signal(signals.SIGXFSZ, signals.SIG_DFL)
    has_caller = os.environ.pop(CALLER, None) is not None
    # Standard output is for results, and in an agent it is the radio. What a protocol prints must not go there.
    sys.stdout = sys.stderr
    package = os.path.dirname(os.path.abspath(__file__))
    sys.path[:] = [folder for folder in sys.path if not os.path.isdir(folder) or not os.path.samefile(folder, package)]

    from importlib.machinery import ExtensionFileLoader, ModuleSpec

    files = sorted(os.path.join(package, name) for name in os.listdir(package) if name.endswith((".py", ".so")))
    loader = ExtensionFileLoader("testbed._native", next(path for path in files if path.endswith(".so")))
    native = sys.modules[loader.name] = loader.create_module(ModuleSpec(loader.name, loader, origin=loader.path))
    loader.exec_module(native)

    def prepare() -> None:
        """Makes this a whole Python, in which a protocol can import what the user has installed."""
        import site

        site.main()
        sys.path.append(os.path.dirname(package))
        # Runs are side by side already, and a process with threads cannot make namespaces.
        for name in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
            os.environ[name] = "1"
        from testbed import _host

        _host.watch_files()
        # An agent, and the guest's first process, are ended from outside.
        if sys.argv[1] == "testbed" and os.getpid() != 1:
            _host.watch_for_ctrl_c()

    code = native.main(words(), VARIABLES, sys.argv[1:], [*files, sys.executable], has_caller, prepare)
    # A protocol may have files to close.
    if "testbed" in sys.modules:
        sys.exit(code)
    os._exit(code)


if __name__ == "__main__":
    main()
