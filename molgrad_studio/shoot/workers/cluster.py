"""Workers of a Dask cluster. Its scheduler hands a dead worker's photos to another."""

import logging
from concurrent.futures import Future

from molgrad_studio import __version__
from molgrad_studio.errors import MolGradError, reason
from molgrad_studio.shoot.photo_job import PhotoJob
from molgrad_studio.shoot.workers.delivery import Delivery, carry_out, for_any_machine

CONNECT_SECONDS = 10
MISSING = 'A cluster needs Dask. From the project\'s folder, run: pip install ".[cluster]"'


class ClusterWorkers:
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise MolGradError(MISSING) from None
        for name in ("distributed", "distributed.client"):  # a lost scheduler is told in one sentence instead
            logging.getLogger(name).setLevel(logging.CRITICAL)
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # each kind of address fails in its own way
            raise MolGradError(f"Cannot reach the scheduler at {address}: {reason(error)}.") from error
        self._address, self._executor = address, self._client.get_executor(pure=False)

    def count(self) -> int:
        try:
            return int(sum(self._client.nthreads().values()))
        except Exception as error:
            raise self._lost() from error

    def submit(self, job: PhotoJob) -> Future[Delivery]:
        try:
            future: Future[Delivery] = self._executor.submit(carry_out, for_any_machine(job), __version__)
        except Exception as error:
            raise self._lost() from error
        return future

    def close(self) -> None:
        self._client.close()

    def _lost(self) -> MolGradError:
        return MolGradError(f"The scheduler at {self._address} was lost. Run the same command again to go on.")
