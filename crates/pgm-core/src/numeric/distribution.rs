//! The distributions of numeric variables, and what their parameters may be.

use super::Formula;

/// The values that a parameter may take. A value on the boundary means the limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// Any finite number.
    Real,
    /// 0 or more.
    NotNegative,
    /// Above 0, where the limit at 0 is no distribution.
    Positive,
    /// From 0 to 1.
    Probability,
    /// A whole number, 0 or more.
    Count,
}

impl Range {
    /// Whether a value is allowed.
    #[inline(always)]
    pub fn contains(self, value: f64) -> bool {
        value.is_finite()
            && match self {
                Self::Real => true,
                Self::NotNegative => value >= 0.0,
                Self::Positive => value > 0.0,
                Self::Probability => (0.0..=1.0).contains(&value),
                Self::Count => value >= 0.0 && value.fract() == 0.0,
            }
    }

    fn describe(self) -> &'static str {
        match self {
            Self::Real => "a finite number",
            Self::NotNegative => "0 or more",
            Self::Positive => "above 0",
            Self::Probability => "from 0 to 1",
            Self::Count => "a whole number, 0 or more",
        }
    }
}

/// One end of the values that a family can take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// The same for all parameters. It may be infinite.
    Number(f64),
    /// The parameter at this position.
    Parameter(usize),
}

impl Limit {
    /// Its value, given a way to that of a parameter.
    #[inline(always)]
    pub fn value(self, parameter: impl FnOnce(usize) -> Option<f64>) -> Option<f64> {
        match self {
            Self::Number(value) => Some(value),
            Self::Parameter(position) => parameter(position),
        }
    }
}

const REAL: [Limit; 2] = [Limit::Number(f64::NEG_INFINITY), Limit::Number(f64::INFINITY)];
const NOT_NEGATIVE: [Limit; 2] = [Limit::Number(0.0), Limit::Number(f64::INFINITY)];
const UNIT: [Limit; 2] = [Limit::Number(0.0), Limit::Number(1.0)];

macro_rules! families {
    ($($(#[$meta:meta])* $variant:ident = $name:ident($($parameter:ident: $range:ident),*) in $limits:expr,)*) => {
        /// A kind of [`Distribution`].
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[non_exhaustive]
        pub enum Family {
            $($(#[$meta])* $variant,)*
        }

        impl Family {
            /// Every family.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its `type` in a network file.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => stringify!($name),)*
                }
            }

            /// The names of its parameters, in order.
            pub fn parameters(self) -> &'static [&'static str] {
                match self {
                    $(Self::$variant => &[$(stringify!($parameter)),*],)*
                }
            }

            /// The least and the greatest value that it can take.
            #[doc(hidden)]
            #[inline(always)]
            pub fn limits(self) -> [Limit; 2] {
                match self {
                    $(Self::$variant => $limits,)*
                }
            }

            /// What each of its parameters may be.
            #[doc(hidden)]
            pub fn ranges(self) -> &'static [Range] {
                match self {
                    $(Self::$variant => &[$(Range::$range),*],)*
                }
            }
        }

        impl Distribution {
            $(
                $(#[$meta])*
                pub fn $name($($parameter: impl Into<Formula>),*) -> Self {
                    Self::new(Family::$variant, vec![$($parameter.into()),*])
                }
            )*
        }
    };
}

families! {
    /// The normal distribution.
    Normal = normal(mean: Real, sd: NotNegative) in REAL,
    /// The exponential of a normal.
    LogNormal = lognormal(meanlog: Real, sdlog: NotNegative) in NOT_NEGATIVE,
    /// The gamma distribution, whose mean is `shape / rate`.
    Gamma = gamma(shape: NotNegative, rate: Positive) in NOT_NEGATIVE,
    /// The beta distribution, from 0 to 1.
    Beta = beta(alpha: NotNegative, beta: NotNegative) in UNIT,
    /// The exponential distribution, whose mean is `1 / rate`.
    Exponential = exponential(rate: Positive) in NOT_NEGATIVE,
    /// Every value from `low` to `high` alike.
    Uniform = uniform(low: Real, high: Real) in [Limit::Parameter(0), Limit::Parameter(1)],
    /// The Cauchy distribution, which has no mean.
    Cauchy = cauchy(location: Real, scale: NotNegative) in REAL,
    /// Student's t distribution.
    StudentT = student_t(df: Positive, location: Real, scale: NotNegative) in REAL,
    /// A count of events whose mean is `rate`.
    Poisson = poisson(rate: NotNegative) in NOT_NEGATIVE,
    /// A count of successes in `n` trials.
    Binomial = binomial(n: Count, p: Probability) in [Limit::Number(0.0), Limit::Parameter(0)],
}

impl Family {
    /// Whether its values are whole numbers.
    pub fn is_count(self) -> bool {
        matches!(self, Self::Poisson | Self::Binomial)
    }

    /// Whether these parameters make a distribution.
    #[doc(hidden)]
    #[inline(always)]
    pub fn allows(self, parameters: &[f64]) -> bool {
        self.ranges().iter().zip(parameters).all(|(range, &value)| range.contains(value))
            && match self {
                Self::Uniform => parameters[0] <= parameters[1],
                Self::Beta => parameters[0] + parameters[1] > 0.0,
                _ => true,
            }
    }
}

/// The distribution of a numeric variable. Each parameter is a number or the text of a [`Formula`].
///
/// ```
/// use pgm_core::Distribution;
///
/// let half_cauchy = Distribution::cauchy(0, 5).lower(0);
/// let reading = Distribution::normal("mu + tau * eta", 1.5);
/// ```
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Distribution {
    family: Family,
    parameters: Vec<Formula>,
    bounds: [Option<Formula>; 2],
}

impl Distribution {
    /// One of a family, with a formula for each of its [parameters](Family::parameters).
    #[doc(hidden)]
    pub fn new(family: Family, parameters: Vec<Formula>) -> Self {
        Self { family, parameters, bounds: [None, None] }
    }

    /// Cuts off the values below a bound, and normalises the rest again.
    pub fn lower(mut self, bound: impl Into<Formula>) -> Self {
        self.bounds[0] = Some(bound.into());
        self
    }

    /// Cuts off the values above a bound, and normalises the rest again.
    pub fn upper(mut self, bound: impl Into<Formula>) -> Self {
        self.bounds[1] = Some(bound.into());
        self
    }

    /// The family, which gives its parameters their names and meaning.
    pub fn family(&self) -> Family {
        self.family
    }

    /// Its parameters, in the order that its family names them.
    pub fn parameters(&self) -> &[Formula] {
        &self.parameters
    }

    /// Its lower and its upper bound, where it is truncated.
    pub fn bounds(&self) -> [Option<&Formula>; 2] {
        [self.bounds[0].as_ref(), self.bounds[1].as_ref()]
    }

    /// Its parameters, and then the bounds that it has.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.parameters.iter().chain(self.bounds.iter().flatten())
    }

    pub(crate) fn formulas_mut(&mut self) -> impl Iterator<Item = &mut Formula> {
        self.parameters.iter_mut().chain(self.bounds.iter_mut().flatten())
    }

    /// What is wrong with its constants, if anything is.
    pub(crate) fn fault(&self) -> Option<String> {
        let (family, name) = (self.family, self.family.name());
        if self.parameters.len() != family.parameters().len() {
            return Some(format!("{name} takes {}", family.parameters().join(", ")));
        }
        let constants: Vec<Option<f64>> = self.parameters.iter().map(Formula::constant).collect();
        for ((value, parameter), range) in constants.iter().zip(family.parameters()).zip(family.ranges()) {
            if let Some(value) = value.filter(|&value| !range.contains(value)) {
                return Some(format!(
                    "the {parameter} of {name} is {value}, but must be {}",
                    range.describe()
                ));
            }
        }
        if let Some(values) =
            constants.iter().copied().collect::<Option<Vec<f64>>>().filter(|values| !family.allows(values))
        {
            return Some(match family {
                Family::Uniform => format!("its low of {} is above its high of {}", values[0], values[1]),
                _ => "its alpha and its beta are both 0".into(),
            });
        }
        let [lower, upper] = self.bounds().map(|bound| bound.and_then(Formula::constant));
        let [least, most] = family.limits().map(|limit| limit.value(|at| constants[at]));
        let from = lower.into_iter().chain(least).fold(f64::NEG_INFINITY, f64::max);
        let to = upper.into_iter().chain(most).fold(f64::INFINITY, f64::min);
        let is_empty = if family.is_count() { from.ceil() > to } else { from >= to };
        (is_empty && lower.or(upper).is_some())
            .then(|| format!("its bounds leave none of the values that {name} can take"))
    }
}
