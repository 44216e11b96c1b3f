//! A network as the data of `pgm/1`, for any serde format. `pgm-io` lays out the same keys for people to read.

use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};

use super::conditionals::Definition;
use super::{Network, VariableSpec};
use crate::{Distribution, Evidence, Formula, Rule};

/// It serialises as `pgm/1`, with flat tables. `pgm_io::parse` reads the JSON back.
impl Serialize for Network {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let builder = self.to_builder();
        let factors = builder.factors.iter().map(|(scope, table)| FactorData { scope, table });
        let data = NetworkData {
            format: "pgm/1",
            name: self.name(),
            description: self.description(),
            variables: builder.variables.iter().map(VariableData::new).collect(),
            factors: builder.undirected.then(|| factors.collect()),
            evidence: Some(&self.evidence).filter(|evidence| !evidence.is_empty()),
        };
        data.serialize(serializer)
    }
}

#[derive(Serialize)]
struct NetworkData<'a> {
    format: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<&'a str>,
    variables: Vec<VariableData<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    factors: Option<Vec<FactorData<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    evidence: Option<&'a Evidence>,
}

#[derive(Serialize)]
struct FactorData<'a> {
    scope: &'a [String],
    table: &'a [f64],
}

#[derive(Serialize)]
struct VariableData<'a> {
    name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    description: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    label: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    position: Option<[f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    states: Option<&'a [String]>,
    #[serde(flatten)]
    step: Step<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    initial: Option<Step<'a>>,
}

impl<'a> VariableData<'a> {
    fn new(spec: &'a VariableSpec) -> Self {
        Self {
            name: &spec.name,
            description: spec.description.as_deref(),
            label: spec.label.as_deref(),
            position: spec.position,
            states: spec.states.as_deref(),
            step: Step::new(spec),
            initial: spec.initial.as_deref().map(Step::new),
        }
    }
}

#[derive(Serialize)]
struct Step<'a> {
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    parents: &'a [String],
    #[serde(flatten)]
    definition: Option<Keyed<'a>>,
}

impl<'a> Step<'a> {
    fn new(spec: &'a VariableSpec) -> Self {
        let definition = spec.definition.as_ref().map(|definition| match definition {
            Definition::Table(table) => Keyed::Table(table),
            Definition::NoisyMax(gate) => Keyed::NoisyMax { leak: &gate.leak, causes: &gate.causes },
            Definition::Cases(cases) => match &cases[..] {
                [only] if only.given.is_empty() && !matches!(only.rule, Rule::Table(_)) => {
                    Keyed::of(&only.rule)
                }
                _ => Keyed::Cases(
                    cases.iter().map(|it| CaseData { given: &it.given, rule: Keyed::of(&it.rule) }).collect(),
                ),
            },
        });
        Self { parents: spec.parents.as_deref().unwrap_or_default(), definition }
    }
}

/// A definition, under the key that tells its kind.
#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Keyed<'a> {
    Table(&'a [f64]),
    NoisyMax { leak: &'a [f64], causes: &'a [Vec<f64>] },
    Cases(Vec<CaseData<'a>>),
    Distribution(#[serde(serialize_with = "distribution")] &'a Distribution),
    Formula(&'a str),
    Logits(Vec<&'a str>),
}

impl<'a> Keyed<'a> {
    fn of(rule: &'a Rule) -> Self {
        match rule {
            Rule::Table(row) => Self::Table(row),
            Rule::Distribution(distribution) => Self::Distribution(distribution),
            Rule::Formula(formula) => Self::Formula(formula.text()),
            Rule::Logits(logits) => Self::Logits(logits.iter().map(Formula::text).collect()),
        }
    }
}

#[derive(Serialize)]
struct CaseData<'a> {
    #[serde(serialize_with = "crate::keyed::serialize")]
    given: &'a [(String, String)],
    #[serde(flatten)]
    rule: Keyed<'a>,
}

fn distribution<S: Serializer>(distribution: &Distribution, serializer: S) -> Result<S::Ok, S::Error> {
    let (family, mut map) = (distribution.family(), serializer.serialize_map(None)?);
    map.serialize_entry("type", family.name())?;
    let bounds = ["lower", "upper"].iter().zip(distribution.bounds());
    let bounds = bounds.filter_map(|(key, bound)| Some((key, bound?)));
    for (key, formula) in family.parameters().iter().zip(distribution.parameters()).chain(bounds) {
        map.serialize_entry(key, formula.text())?;
    }
    map.end()
}
