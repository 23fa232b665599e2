"""BenchExec's tool-info module for propter."""

from benchexec import result
from benchexec.tools.sv_benchmarks_util import ILP32, LP64, get_data_model_from_task
from benchexec.tools.template import BaseTool2

# With the exit status that goes with each.
ANSWERS = {
    result.RESULT_TRUE_PROP: 0,
    result.RESULT_FALSE_REACH: 1,
    result.RESULT_FALSE_DATARACE: 1,
    result.RESULT_FALSE_OVERFLOW: 1,
    result.RESULT_FALSE_TERMINATION: 1,
    result.RESULT_FALSE_DEREF: 1,
    result.RESULT_FALSE_FREE: 1,
    result.RESULT_FALSE_MEMTRACK: 1,
    result.RESULT_FALSE_MEMCLEANUP: 1,
    result.RESULT_UNKNOWN: 3,
}
BAD_INPUT = 2
# propter needs some room to answer before BenchExec kills it.
MEMORY_SHARE = 0.9
SPARE_SECONDS = 0.5


class Tool(BaseTool2):
    """propter, a causality-based verifier for multithreaded C."""

    REQUIRED_PATHS = ["bin", "lib"]  # noqa: RUF012

    def name(self) -> str:
        return "propter"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("propter", subdir="bin"))

    def program_files(self, executable: str) -> list[str]:
        find = self._program_files_from_executable
        return list(find(executable, self.REQUIRED_PATHS, parent_dir=True))  # type: ignore[no-untyped-call]

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="propter"))  # type: ignore[no-untyped-call]

    def cmdline(
        self, executable: str, options: list[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        """The task and the limits give what the benchmark definition's options leave open."""
        seconds = rlimits.walltime or rlimits.cputime
        implied = {
            "--data-model": get_data_model_from_task(task, {ILP32: "ILP32", LP64: "LP64"}),
            "--timeout": seconds - SPARE_SECONDS if seconds else 0,
            "--memory": int(rlimits.memory * MEMORY_SHARE) >> 20 if rlimits.memory else None,
            "--property": task.property_file,
        }
        given = {option.split("=")[0] for option in options}
        added = [f"{name}={value}" for name, value in implied.items() if value is not None and name not in given]
        return [executable, "check", *options, *added, "--", *task.input_files]

    def determine_result(self, run: BaseTool2.Run) -> str:
        """Notes on standard error may follow the answer."""
        if run.exit_code.value == BAD_INPUT:
            return f"{result.RESULT_ERROR} (bad input)"
        answers = (line.strip() for line in reversed(run.output) if line.strip() in ANSWERS)
        answer = next(answers, None)
        return answer if answer and ANSWERS[answer] == run.exit_code.value else result.RESULT_ERROR
