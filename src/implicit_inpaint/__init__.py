from ._api import *
from ._result import *
