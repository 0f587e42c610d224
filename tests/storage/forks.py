"""Print the exit codes of children that load a file, forked while a thread loads and saves it."""

import multiprocessing
import sys
import tempfile
import threading

import cfc

if __name__ == "__main__":
    path, done = sys.argv[1], threading.Event()

    def read():
        with tempfile.TemporaryDirectory() as folder:
            while not done.is_set():
                cfc.load(path).save(f"{folder}/u.h5")

    cfc.load(path)
    threading.Thread(target=read).start()
    for _ in range(8):
        child = multiprocessing.get_context("fork").Process(target=cfc.load, args=[path])
        child.start()
        child.join(20)
        print(child.exitcode, end="")
        child.kill()
    done.set()
