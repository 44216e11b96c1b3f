//! Reading a `pgm/1` network.

use std::borrow::Cow;
use std::cell::LazyCell;
use std::collections::HashMap;

use pgm_core::spelling::Spellings;
use pgm_core::text::quote;
use pgm_core::{Case, Error, ErrorKind, Network, Part, Result, Rule, Site, VariableSpec};

use super::syntax::{Json, Key};
use super::table::{Table, check_shape};
use super::{FORMAT, evidence, rules};
use crate::cursor::{Comments, Cursor};
use crate::draft::{Budget, Draft, Listed, Places};

const NETWORK_KEYS: &[&str] =
    &["format", "name", "description", "variables", "factors", "evidence", "$schema"];
const VARIABLE_KEYS: &[&str] = &[
    "name",
    "description",
    "label",
    "position",
    "states",
    "parents",
    "table",
    "cases",
    "noisy_max",
    "distribution",
    "formula",
    "logits",
    "initial",
    "constant",
];
const INITIAL_KEYS: &[&str] =
    &["parents", "table", "cases", "noisy_max", "distribution", "formula", "logits"];
const CASE_KEYS: &[&str] = &["given", "table", "distribution", "formula", "logits"];

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::None), |cursor, draft| {
        let mut reader = Reader { draft, budget: Budget::new(), sizes: HashMap::new(), shapes: Vec::new() };
        reader.network(&mut Json { cursor })
    })
}

fn check_format(json: &mut Json<'_>) -> Result<()> {
    let at = json.cursor.start();
    match &*json.string("text")? {
        FORMAT => Ok(()),
        other => {
            let message = format!("the format is {}, but a network's must be \"{FORMAT}\"", quote(other));
            Err(json.cursor.error(at, ErrorKind::Unsupported, message))
        }
    }
}

struct Reader<'a, 'd> {
    draft: &'d mut Draft,
    budget: Budget,
    /// The count of states of each variable.
    sizes: HashMap<Cow<'a, str>, usize>,
    shapes: Vec<Shape<'a>>,
}

/// The nesting of a table, to be checked once all variables are known.
struct Shape<'a> {
    lengths: Vec<usize>,
    axes: Vec<Cow<'a, str>>,
    /// The factor, or the variable that is its last axis.
    owner: Site,
    at: usize,
}

enum Definition {
    Table(Table),
    Cases(Vec<Case>),
    NoisyMax { leak: Table, causes: Vec<Table> },
}

/// A variable's keys, which come in any order.
#[derive(Default)]
struct Fields<'a> {
    name: Option<Cow<'a, str>>,
    description: Option<Cow<'a, str>>,
    label: Option<Cow<'a, str>>,
    position: Option<[f64; 2]>,
    states: Option<Vec<String>>,
    parents: Option<Vec<Cow<'a, str>>>,
    /// The definition, with the key that it stands under.
    definition: Option<(Cow<'a, str>, Definition)>,
    initial: Option<Box<Fields<'a>>>,
    is_constant: bool,
    places: Places,
}

impl Fields<'_> {
    /// Refuses a variable that lacks a key which it must have.
    fn check_required(&self, json: &Json<'_>) -> Result<()> {
        let is_number = |case: &Case| matches!(case.rule(), Rule::Distribution(_) | Rule::Formula(_));
        let needs_states = match &self.definition {
            Some((_, Definition::Cases(cases))) => !cases.iter().any(is_number),
            other => other.is_some(),
        };
        if needs_states {
            json.required(self.states.as_ref(), "states", self.places.whole)?;
        }
        json.required(self.name.as_ref(), "name", self.places.whole).map(drop)
    }
}

impl<'a> Reader<'a, '_> {
    fn network(&mut self, json: &mut Json<'a>) -> Result<()> {
        let (at, mut variables) = (json.cursor.start(), None);
        json.object("a JSON object", |json, key| match &*key.name {
            "format" => check_format(json),
            "variables" => {
                let count = variables.insert(0);
                json.each("a list of variables", |json| {
                    *count += 1;
                    Listed::Variables.check(*count, &json.cursor)?;
                    self.variable(json, *count)
                })
            }
            "factors" => self.factors(json),
            "evidence" => {
                evidence::findings(json, &mut self.draft.faults).map(|found| self.draft.findings = found)
            }
            _ => {
                let read = json.attempt(|json| self.heading(json, &key))?;
                self.draft.faults.note(read).map(drop)
            }
        })?;
        json.end()?;
        // A key that was refused may be this one, misspelt.
        if self.draft.faults.noted().is_empty() {
            json.required(variables, "variables", at)?;
        }
        self.check_shapes(json)
    }

    fn heading(&mut self, json: &mut Json<'a>, key: &Key<'a>) -> Result<()> {
        match &*key.name {
            "$schema" => json.string("text").map(drop),
            "name" => json.string("text").map(|name| self.draft.edit(|builder| builder.name(name))),
            "description" => {
                json.string("text").map(|text| self.draft.edit(|builder| builder.description(text)))
            }
            _ => Err(json.unknown_key(key, NETWORK_KEYS)),
        }
    }

    fn variable(&mut self, json: &mut Json<'a>, number: usize) -> Result<()> {
        let mut fields = Fields { places: Places::at(json.cursor.start()), ..Fields::default() };
        let mut faults = Vec::new();
        let read = json.object("an object", |json, key| {
            match json.attempt(|json| self.field(json, &key, &mut fields))? {
                Err(fault) if faults.len() == Error::MAX_REPORTED => return Err(fault),
                read => faults.extend(read.err()),
            }
            Ok(())
        });
        if read.is_ok() && faults.is_empty() {
            faults.extend(fields.check_required(json).err());
        }
        let Fields {
            name,
            description,
            label,
            position,
            states,
            parents,
            definition,
            initial,
            is_constant,
            places,
        } = fields;
        let within = |error: Error| match &name {
            Some(name) => error.within(format_args!("variable {}", quote(name))),
            None => error.within(format_args!("variable {number}")),
        };
        // Other variables can be checked against this one only if its name and states are known.
        let (is_sound, is_declared) = (faults.is_empty(), name.is_some() && states.is_some());
        for fault in faults.into_iter().map(within) {
            let fault = if is_declared { fault.with_site(self.draft.next_site()) } else { fault };
            self.draft.faults.note::<()>(Err(fault))?;
        }
        read.map_err(within)?;
        let name = name.unwrap_or_default();
        let mut spec = match states {
            Some(states) => {
                self.sizes.entry(name.clone()).or_insert(states.len());
                VariableSpec::discrete(&*name, states)
            }
            None => VariableSpec::numeric(&*name),
        };
        spec = description.into_iter().fold(spec, VariableSpec::description);
        spec = label.into_iter().fold(spec, VariableSpec::label);
        spec = position.into_iter().fold(spec, VariableSpec::position);
        let mut define = |spec, parents, definition: Option<(_, Definition)>| match is_sound {
            true => self.define(spec, name.clone(), parents, definition.map(|keyed| keyed.1)),
            false => spec,
        };
        spec = define(spec, parents, definition);
        if let Some(Fields { parents, definition, .. }) = initial.map(|initial| *initial) {
            spec = spec.initial(|first| define(first, parents, definition));
        }
        self.draft.variable(if is_constant { spec.constant() } else { spec }, places);
        Ok(())
    }

    fn define(
        &mut self,
        mut spec: VariableSpec,
        name: Cow<'a, str>,
        parents: Option<Vec<Cow<'a, str>>>,
        definition: Option<Definition>,
    ) -> VariableSpec {
        if let Some(parents) = &parents {
            spec = spec.parents(parents.iter().map(|parent| &**parent));
        }
        let parents = parents.unwrap_or_default();
        let mut flat = |table, parents: &[Cow<'a, str>]| {
            self.flatten(table, parents.iter().chain([&name]).cloned(), self.draft.next_site())
        };
        match definition {
            None => spec,
            Some(Definition::Table(table)) => spec.table(flat(table, &parents)),
            Some(Definition::Cases(cases)) => spec.cases(cases),
            Some(Definition::NoisyMax { leak, causes }) => {
                let leak = flat(leak, &[]);
                let cause = |(index, table)| flat(table, parents.get(index..=index).unwrap_or_default());
                spec.noisy_max(leak, causes.into_iter().enumerate().map(cause))
            }
        }
    }

    fn field(&mut self, json: &mut Json<'a>, key: &Key<'a>, fields: &mut Fields<'a>) -> Result<()> {
        match &*key.name {
            "name" => fields.name = Some(json.string("a name in double quotes")?),
            "description" => fields.description = Some(json.string("text")?),
            "label" => fields.label = Some(json.string("text")?),
            "position" => fields.position = Some(position(json)?),
            "states" => {
                let (states, starts) = json.list("a list of states", |json| json.state("a state"))?;
                (fields.states, fields.places.states) = (Some(states), starts);
            }
            "parents" => {
                let (parents, starts) = names(json)?;
                (fields.parents, fields.places.parents) = (Some(parents), starts);
            }
            "constant" if json.literal("true") => fields.is_constant = true,
            "constant" if json.literal("false") => {}
            "constant" => return Err(json.expected("true or false")),
            "initial" => {
                let first = fields.initial.insert(Box::default());
                json.object("an object with the distribution at the first step", |json, key| {
                    match INITIAL_KEYS.contains(&&*key.name) {
                        true => self.field(json, &key, first),
                        false => Err(json.unknown_key(&key, INITIAL_KEYS)),
                    }
                })?
            }
            kind @ ("table" | "cases" | "noisy_max" | "distribution" | "formula" | "logits") => {
                only_one(json, &fields.definition, key)?;
                fields.places.table = Some(json.cursor.start());
                let definition = match kind {
                    "table" => Definition::Table(Table::read(json, &mut self.budget)?),
                    "noisy_max" => self.noisy_max(json)?,
                    "cases" => {
                        let (cases, starts) = json.list("a list of cases", |json| self.case(json))?;
                        fields.places.cases = starts;
                        Definition::Cases(cases)
                    }
                    _ => Definition::Cases(vec![rules::rule(json, kind)?.into()]),
                };
                fields.definition = Some((key.name.clone(), definition));
            }
            _ => return Err(json.unknown_key(key, VARIABLE_KEYS)),
        }
        Ok(())
    }

    fn case(&mut self, json: &mut Json<'a>) -> Result<Case> {
        let (at, mut given, mut rule) = (json.cursor.start(), Vec::new(), None);
        json.object("an object with \"given\" and a table, distribution, formula or logits", |json, key| {
            match &*key.name {
                "given" => json.object("an object with a state for each parent", |json, parent| {
                    json.state("one state").map(|state| given.push((parent.name, state)))
                }),
                kind @ ("table" | "distribution" | "formula" | "logits") => {
                    only_one(json, &rule, &key)?;
                    let read = match kind {
                        "table" => Rule::Table(Table::read(json, &mut self.budget)?.values),
                        _ => rules::rule(json, kind)?,
                    };
                    rule = Some((key.name, read));
                    Ok(())
                }
                _ => Err(json.unknown_key(&key, CASE_KEYS)),
            }
        })?;
        let message = "a case needs \"table\", \"distribution\", \"formula\" or \"logits\"";
        let case = Case::from(rule.ok_or_else(|| json.cursor.error(at, ErrorKind::Syntax, message))?.1);
        Ok(given.into_iter().fold(case, |case, (parent, state)| case.given(parent, state)))
    }

    fn noisy_max(&mut self, json: &mut Json<'a>) -> Result<Definition> {
        let (at, mut leak, mut causes) = (json.cursor.start(), None, None);
        json.object("an object with \"leak\" and \"causes\"", |json, key| {
            let mut table = |json: &mut Json<'a>| Table::read(json, &mut self.budget);
            match &*key.name {
                "leak" => leak = Some(table(json)?),
                "causes" => causes = Some(json.list("a list with a table for each parent", table)?.0),
                _ => return Err(json.unknown_key(&key, &["leak", "causes"])),
            }
            Ok(())
        })?;
        Ok(Definition::NoisyMax {
            leak: json.required(leak, "leak", at)?,
            causes: json.required(causes, "causes", at)?,
        })
    }

    fn factors(&mut self, json: &mut Json<'a>) -> Result<()> {
        self.draft.edit(|builder| builder.undirected());
        let mut number = 0;
        json.each("a list of factors", |json| {
            number += 1;
            Listed::Tables.check(number, &json.cursor)?;
            let within = |error: Error| error.within(format_args!("factor {number}"));
            let read = json.attempt(|json| self.factor(json, number).map_err(within))?;
            self.draft.faults.note(read).map(drop)
        })
    }

    fn factor(&mut self, json: &mut Json<'a>, number: usize) -> Result<()> {
        let (at, mut scope, mut table) = (json.cursor.start(), None, None);
        json.object("an object with \"scope\" and \"table\"", |json, key| {
            match &*key.name {
                "scope" => scope = Some(names(json)?),
                "table" => table = Some(Table::read(json, &mut self.budget)?),
                _ => return Err(json.unknown_key(&key, &["scope", "table"])),
            }
            Ok(())
        })?;
        let ((scope, parents), table) =
            (json.required(scope, "scope", at)?, json.required(table, "table", at)?);
        let places = Places { parents, table: Some(table.at), ..Places::at(at) };
        let values = self.flatten(table, scope.iter().cloned(), Site::Factor(number - 1, Part::Whole));
        self.draft.factor(scope.into_iter().map(Cow::into_owned), values, places);
        Ok(())
    }

    fn flatten(&mut self, table: Table, axes: impl Iterator<Item = Cow<'a, str>>, owner: Site) -> Vec<f64> {
        if table.shape.len() > 1 {
            self.shapes.push(Shape { lengths: table.shape, axes: axes.collect(), owner, at: table.at });
        }
        table.values
    }

    fn check_shapes(&mut self, json: &Json<'_>) -> Result<()> {
        // A parent may be spelt in any way that the builder takes.
        let loose = LazyCell::new(|| {
            let (names, sizes): (Vec<&str>, Vec<usize>) =
                self.sizes.iter().map(|(name, size)| (&**name, size)).unzip();
            (Spellings::of_variables(names), sizes)
        });
        let size = |name: &Cow<str>| {
            let exact = self.sizes.get(&**name).or_else(|| self.sizes.get(pgm_core::split_lag(name)?.0));
            exact.copied().or_else(|| Some(loose.1[loose.0.find(name).ok()??]))
        };
        for Shape { lengths, axes, owner, at } in &self.shapes {
            // The builder reports unknown names.
            let sizes: Option<Vec<usize>> = axes.iter().map(size).collect();
            let checked = check_shape(lengths, &sizes.unwrap_or_default()).map_err(|error| {
                let what = match owner {
                    Site::Factor(index, _) => format!("factor {}", index + 1),
                    _ => format!("variable {}", quote(axes.last().map_or("", |name| name))),
                };
                json.cursor.place(*at, error.within(what)).with_site(owner.clone())
            });
            self.draft.faults.note(checked)?;
        }
        Ok(())
    }
}

fn position(json: &mut Json<'_>) -> Result<[f64; 2]> {
    let (at, (numbers, _)) = (json.cursor.start(), json.list("a position, as [x, y]", Json::number)?);
    let wrong_length = |_| json.cursor.error(at, ErrorKind::Syntax, "a position has two numbers, [x, y]");
    numbers.try_into().map_err(wrong_length)
}

fn names<'a>(json: &mut Json<'a>) -> Result<(Vec<Cow<'a, str>>, Vec<usize>)> {
    json.list("a list of names", |json| json.string("a name in double quotes"))
}

/// Refuses a definition under `key` if there is an earlier one.
fn only_one<T>(json: &Json<'_>, earlier: &Option<(Cow<'_, str>, T)>, key: &Key<'_>) -> Result<()> {
    let Some((first, _)) = earlier else { return Ok(()) };
    let message = format!("give only one of {} and {}", quote(first), quote(&key.name));
    Err(json.cursor.error(key.at, ErrorKind::InvalidNetwork, message))
}
