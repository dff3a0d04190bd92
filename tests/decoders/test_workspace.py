import threading

import numpy as np

from qdecode.decoders.backends.workspace import Workspace


def test_a_new_thread_takes_over_the_arrays_of_one_that_ended_but_never_of_one_that_lives():
    workspace, seen, both = Workspace(lambda take: take(np.int64, 100)), [], threading.Barrier(2)

    def run(*targets):
        threads = [threading.Thread(target=target) for target in targets]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    for _ in range(2):
        run(lambda: seen.append(workspace.get()))
    run(*[lambda: (seen.append(workspace.get()), both.wait())] * 2)
    assert seen[0] is seen[1]
    assert not np.shares_memory(seen[2], seen[3]) and not np.shares_memory(seen[0], workspace.get())
