from . import datasets as datasets
from . import factor as factor
from . import kernels as kernels
from . import models as models
from .data.returns import log_returns as log_returns
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import InputError as InputError
from .errors import InputWarning as InputWarning
from .factor_priors import FactorPriors as FactorPriors
from .factor_priors import NormalGamma as NormalGamma
from .inference.evidence import compare as compare
from .inference.evidence import log_marginal_likelihood as log_marginal_likelihood
from .inference.factor import fit_factor as fit_factor
from .inference.rolling import rolling as rolling
from .inference.simulation import simulate as simulate
from .inference.tracking import track as track
from .inference.univariate import fit as fit
from .priors import Priors as Priors
from .priors import scaled_beta as scaled_beta
from .priors import shifted_exponential as shifted_exponential
from .results.backtest import Backtest as Backtest
from .results.factor_fit import FactorFit as FactorFit
from .results.factor_forecast import FactorForecast as FactorForecast
from .results.fit import Fit as Fit
from .results.forecast import Forecast as Forecast
from .results.track import Track as Track

__version__: str
