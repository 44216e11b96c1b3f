//! Reading XMLBIF.

use pgm_core::text::{quote, quote_all};
use pgm_core::{Error, Finding, Network, Result};

use crate::bif::observed_state;
use crate::cursor::{Comments, Cursor};
use crate::draft::{Budget, Draft, Places};
use crate::look::Look;
use crate::xml::{Document, Element, Roster, Text, UNNAMED};

struct Variable<'a> {
    name: Text<'a>,
    states: Vec<Text<'a>>,
    look: Look,
}

struct Definition<'a> {
    child: Text<'a>,
    parents: Vec<Text<'a>>,
    table: Text<'a>,
}

struct Reader<'a> {
    xml: Document<'a>,
    draft: &'a mut Draft,
    variables: Vec<Variable<'a>>,
    definitions: Vec<Definition<'a>>,
    /// AIspace's `OBS`, as `VARIABLE=STATE`.
    unused_findings: Vec<String>,
}

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::None), read_root)
}

fn read_root(cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let (xml, root) = Document::open(cursor.text)?;
    let (variables, definitions, unused_findings) = Default::default();
    let mut reader = Reader { xml, draft, variables, definitions, unused_findings };
    let mut found = root.is("NETWORK");
    if found {
        reader.network(&root)?;
    }
    while let Some(element) = reader.xml.child(&root)? {
        if element.is("NETWORK") {
            if std::mem::replace(&mut found, true) {
                return Err(reader
                    .xml
                    .unsupported(element.at, "there is a second <NETWORK>; keep one to a file"));
            }
            reader.network(&element)?;
        }
    }
    reader.xml.finish()?;
    if reader.variables.is_empty() {
        return Err(reader.xml.invalid(root.at, "there is no <NETWORK> with a <VARIABLE>"));
    }
    reader.finish()
}

impl<'a> Reader<'a> {
    fn network(&mut self, network: &Element<'a>) -> Result<()> {
        let (mut name, mut skipped) = (None, Vec::new());
        while let Some(element) = self.xml.child(network)? {
            match element.name.to_ascii_uppercase().as_str() {
                "NAME" => self.xml.text_once(&element, &mut name)?,
                "VARIABLE" => self.variable(&element)?,
                "DEFINITION" => self.definition(&element)?,
                "PROBABILITY" => return Err(self.older_format(&element)),
                "PROPERTY" => {}
                _ => skipped.push(element.name),
            }
        }
        if let Some(name) = name.filter(|name| !matches!(&*name.value, "" | UNNAMED)) {
            self.draft.edit(|builder| builder.name(name.value));
        }
        if !skipped.is_empty() {
            let warning =
                format!("elements that XMLBIF does not define were skipped: {}", quote_all(skipped));
            self.draft.edit(|builder| builder.warning(warning));
        }
        Ok(())
    }

    fn variable(&mut self, variable: &Element<'a>) -> Result<()> {
        let mut kind = self.xml.attribute(variable, "TYPE")?;
        let (mut name, mut states, mut observed, mut unused) = (None, Vec::new(), None, None);
        let mut look = Look::default();
        while let Some(element) = self.xml.child(variable)? {
            match element.name.to_ascii_uppercase().as_str() {
                "NAME" => self.xml.text_once(&element, &mut name)?,
                "OUTCOME" => states.push(self.xml.text(&element)?),
                "TYPE" => kind = kind.or(Some(self.xml.text(&element)?.value.into())),
                "VALUE" => return Err(self.older_format(&element)),
                "OBS" => unused = Some(self.xml.text(&element)?),
                "PROPERTY" => {
                    let property = self.xml.text(&element)?;
                    look.read_property(&property.value);
                    let state = observed_state(&property.value);
                    observed = state.map(|state| (Finding::from(state), property.at)).or(observed);
                }
                _ => {}
            }
        }
        let name = name.ok_or_else(|| self.xml.syntax(variable.at, "this <VARIABLE> has no <NAME>"))?;
        let is_chance = |kind: &str| ["nature", "chance", "discrete"].contains(&&*kind.to_ascii_lowercase());
        if let Some(kind) = kind.filter(|kind| !is_chance(kind.trim())) {
            let (name, kind) = (quote(&name.value), quote(&kind));
            let message = format!("{name} has the type {kind}, but only nature variables are supported");
            return Err(self.xml.unsupported(variable.at, message));
        }
        if states.is_empty() {
            return Err(self.xml.invalid(variable.at, format!("{} has no <OUTCOME>", quote(&name.value))));
        }
        self.draft.findings.0.extend(observed.map(|(finding, at)| (name.value.to_string(), finding, at)));
        self.unused_findings.extend(unused.map(|state| format!("{}={}", name.value, state.value)));
        self.variables.push(Variable { name, states, look });
        Ok(())
    }

    fn definition(&mut self, definition: &Element<'a>) -> Result<()> {
        let (mut child, mut parents, mut table) = (None, Vec::new(), None);
        while let Some(element) = self.xml.child(definition)? {
            match element.name.to_ascii_uppercase().as_str() {
                "FOR" => self.xml.text_once(&element, &mut child)?,
                "GIVEN" => parents.push(self.xml.text(&element)?),
                "TABLE" => self.xml.text_once(&element, &mut table)?,
                "ENTRY" | "DEFAULT" => return Err(self.older_format(&element)),
                _ => {}
            }
        }
        let child = child.ok_or_else(|| self.xml.syntax(definition.at, "this <DEFINITION> has no <FOR>"))?;
        // A decision has no table, and is better refused for its type, which may be yet to come.
        let table = table.unwrap_or(Text { value: "".into(), at: definition.at });
        self.definitions.push(Definition { child, parents, table });
        Ok(())
    }

    fn older_format(&self, element: &Element<'_>) -> Error {
        let message = format!(
            "<{}> belongs to JavaBayes's older XML, which is not supported; save the network as XMLBIF 0.3 or BIF",
            element.name
        );
        self.xml.unsupported(element.at, message)
    }

    fn finish(self) -> Result<()> {
        let Self { xml, draft, variables, definitions, unused_findings } = self;
        let roster = Roster::new(variables.iter().map(|variable| variable.name.word()), xml.cursor)?;
        let mut defined = vec![None; variables.len()];
        for definition in &definitions {
            if defined[roster.find(definition.child.word())?].replace(definition).is_some() {
                let message = format!("{} has a second <DEFINITION>", quote(&definition.child.value));
                return Err(xml.invalid(definition.child.at, message));
            }
        }
        // All sizes are checked before any table is made.
        let (mut budget, mut sizes) = (Budget::new(), Vec::new());
        for (Variable { name, states, .. }, definition) in variables.iter().zip(&defined) {
            let parents = definition.iter().flat_map(|definition| &definition.parents);
            let counts =
                parents.filter_map(|parent| Some(variables[roster.get(&parent.value)?].states.len()));
            let at = definition.map_or(name.at, |definition| definition.table.at);
            let size = budget.reserve(counts.chain([states.len()]));
            sizes.push(size.map_err(|error| in_table(&name.value, xml.cursor.place(at, error)))?);
        }
        for ((Variable { name, states, look }, definition), size) in variables.iter().zip(defined).zip(sizes)
        {
            let declared = draft.declare(&name.value, states.iter().map(|state| &*state.value), look);
            draft.define(declared, |draft, spec| {
                let Definition { parents, table, .. } = definition.ok_or_else(|| {
                    xml.invalid(name.at, format!("{} has no <DEFINITION>", quote(&name.value)))
                })?;
                roster.parents(&name.value, parents.iter().map(Text::word))?;
                let mut numbers =
                    table.numbers(size, xml.cursor).map_err(|error| in_table(&name.value, error))?;
                draft.round_off(&name.value, &mut numbers, states.len());
                let places = Places {
                    states: states.iter().map(|state| state.at).collect(),
                    parents: parents.iter().map(|parent| parent.at).collect(),
                    table: Some(table.at),
                    ..Places::at(name.at)
                };
                Ok((spec.parents(parents.iter().map(|parent| &*parent.value)).table(numbers), places))
            })?;
        }
        // Other tools read these files without AIspace's extension, and their answers are the ones expected.
        let unused = (!unused_findings.is_empty()).then(|| {
            let findings = quote_all(unused_findings.iter().map(String::as_str));
            format!(
                "the file has observations in <OBS>, which are not used unless given as evidence: {findings}"
            )
        });
        for warning in [draft.findings.warning(), unused].into_iter().flatten() {
            draft.edit(|builder| builder.warning(warning));
        }
        Ok(())
    }
}

fn in_table(variable: &str, error: Error) -> Error {
    error.within(format_args!("the table of {}", quote(variable)))
}
