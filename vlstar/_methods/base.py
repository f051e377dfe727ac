"""What the topic classes may assume of the model and of its results."""

from typing import Any, ClassVar

from vlstar.common.types import ArrayLike, Labels
from vlstar.estimation.estimation import Estimation
from vlstar.estimation.fit import Fit
from vlstar.reporting import labels
from vlstar.specification.sample import Sample


class ModelBase:
    """Base of the classes that give `VLSTAR` its methods."""

    _given: Sample
    _from_sample: Any  # Sample -> a model of the same class
    _wrap: Any  # Fit -> wrapped results, with a model of their own

    @property
    def _sample(self) -> Sample:
        """The sample, which still has its data."""
        self._given.require_data()
        return self._given


class ResultsBase:
    """Base of the classes that give `VLSTARResults` its methods."""

    _model_class: ClassVar[Any]  # the model's class, which is defined above this layer
    model: Any
    _estimated: Fit

    @classmethod
    def _model_of(cls, sample: Sample) -> Any:
        """Make the model for results that come without one."""
        return cls._model_class._from_sample(sample)

    @property
    def _fit(self) -> Fit:
        """The fit, which still has its data."""
        self._estimated.sample.require_data()
        return self._estimated

    @property
    def _estimation(self) -> Estimation:
        """What is known of the parameters, whatever data they are applied to."""
        return self._estimated.estimation

    def _wrap(self, fit: Fit) -> Any:
        """Return wrapped results for another fit."""
        return self.model._wrap(fit)

    def _label(
        self, values: ArrayLike, index: Labels, columns: Labels | None = None
    ) -> Any:
        return labels.labelled(self._estimated.sample, values, index, columns)
