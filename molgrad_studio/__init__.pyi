from . import operators as operators
from .api import deblur as deblur
from .api import estimate_kernel as estimate_kernel
from .api import estimate_lipschitz as estimate_lipschitz
from .api import load_denoiser as load_denoiser
from .api import restore as restore
from .api import solve as solve
from .errors import MolGradError as MolGradError
from .imaging.photo import Photo as Photo
from .imaging.read import read_photo as read_photo
from .imaging.write import write_photo as write_photo
from .photo.pipeline import Restored as Restored
from .psf.kernel_files import read_kernel as read_kernel
from .psf.kernel_files import write_kernel as write_kernel
from .solver.result import Result as Result

__version__: str
