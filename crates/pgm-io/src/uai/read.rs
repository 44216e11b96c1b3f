//! Reading a UAI model. Variables and states are named by their index from 0.

use pgm_core::{Error, ErrorKind, Network, Result, VariableSpec};

use crate::cursor::{Comments, Cursor};
use crate::draft::{Budget, Draft, Listed, Places};

/// A `BAYES` row further than this from summing to 1 is not a distribution.
const ROW_TOLERANCE: f64 = 0.02 + 1e-12;

struct Function {
    scope: Vec<usize>,
    table: Vec<f64>,
    places: Places,
}

pub(crate) fn read(text: &str) -> Result<Network> {
    Draft::network(Cursor::new(text, Comments::Hash), read_model)
}

fn read_model(mut cursor: Cursor<'_>, draft: &mut Draft) -> Result<()> {
    let kind = cursor.word();
    let bayes = kind.text.eq_ignore_ascii_case("BAYES");
    if !bayes && !kind.text.eq_ignore_ascii_case("MARKOV") {
        return Err(cursor.expected_at(kind.at, "`BAYES` or `MARKOV`"));
    }
    let (sizes, starts) = read_sizes(&mut cursor)?;
    let functions = read_functions(&mut cursor, &sizes)?;
    if cursor.peek().is_some() {
        return Err(cursor.expected("the end of the file after the last table"));
    }

    if bayes && is_transposed(&functions, &sizes) {
        let message = "in its tables the child changes slowest, as pgmpy writes them, but in UAI it changes \
            fastest; save the network as BIF or XMLBIF";
        return Err(cursor.error(kind.at, ErrorKind::InvalidNetwork, message));
    }

    let declare =
        |index: usize| VariableSpec::discrete(name(&index), (0..sizes[index]).map(|state| name(&state)));
    match bayes.then(|| why_not_directed(&functions, &sizes)) {
        Some(None) => {
            if looks_like_agrum(&functions, &sizes, cursor.text) {
                let warning = "tables with several parents may be read in the wrong order: the comments are \
                    like those of aGrUM, whose version 3.3 does not order rows as UAI does; if the file is \
                    from there, save the network as BIF";
                draft.edit(|builder| builder.warning(warning));
            }
            let mut functions = functions;
            functions.sort_by_key(|function| function.scope.last().copied());
            for (index, Function { mut scope, table, places }) in functions.into_iter().enumerate() {
                scope.pop();
                draft.variable(declare(index).parents(scope.iter().map(name)).table(table), places);
            }
        }
        reason => {
            if let Some(Some(reason)) = reason {
                let warning = format!("the file says BAYES, but {reason}, so it is read as MARKOV");
                draft.edit(|builder| builder.warning(warning));
            }
            draft.edit(|builder| builder.undirected());
            for (index, at) in starts.into_iter().enumerate() {
                draft.variable(declare(index), Places::at(at));
            }
            for Function { scope, table, places } in functions {
                draft.factor(scope.iter().map(name), table, places);
            }
        }
    }
    Ok(())
}

fn name(index: &usize) -> String {
    index.to_string()
}

/// The count of states of each variable, and where it stands.
fn read_sizes(cursor: &mut Cursor<'_>) -> Result<(Vec<usize>, Vec<usize>)> {
    let (mut sizes, mut starts, mut budget) = (Vec::new(), Vec::new(), Budget::new());
    for index in 0..cursor.count("the number of variables")? {
        let within = |error: Error| error.within(format_args!("variable {index}"));
        let (at, size) = (cursor.start(), cursor.count("its number of states").map_err(within)?);
        budget.reserve_states(size).map_err(|error| within(cursor.place(at, error)))?;
        Listed::Variables.check(index + 1, cursor)?;
        sizes.push(size);
        starts.push(at);
    }
    Ok((sizes, starts))
}

fn read_functions(cursor: &mut Cursor<'_>, sizes: &[usize]) -> Result<Vec<Function>> {
    let within = |index: usize| move |error: Error| error.within(format_args!("table {}", index + 1));
    let mut functions = Vec::new();
    for index in 0..cursor.count("the number of tables")? {
        Listed::Tables.check(index + 1, cursor)?;
        functions.push(read_scope(cursor, sizes.len()).map_err(within(index))?);
    }
    let mut budget = Budget::new();
    for (index, function) in functions.iter_mut().enumerate() {
        read_table(cursor, function, sizes, &mut budget).map_err(within(index))?;
    }
    Ok(functions)
}

fn read_scope(cursor: &mut Cursor<'_>, variables: usize) -> Result<Function> {
    let mut function = Function { scope: Vec::new(), table: Vec::new(), places: Places::at(cursor.start()) };
    for _ in 0..cursor.count("the size of its scope")? {
        function.places.parents.push(cursor.start());
        function.scope.push(read_variable(cursor, variables)?);
    }
    Ok(function)
}

pub(super) fn read_variable(cursor: &mut Cursor<'_>, variables: usize) -> Result<usize> {
    let (at, index) = (cursor.start(), cursor.count("the index of a variable")?);
    if index >= variables {
        let message = format!("there is no variable {index}; the network has {variables}, counted from 0");
        return Err(cursor.error(at, ErrorKind::UnknownName, message));
    }
    Ok(index)
}

fn read_table(
    cursor: &mut Cursor<'_>,
    function: &mut Function,
    sizes: &[usize],
    budget: &mut Budget,
) -> Result<()> {
    let (at, declared) = (cursor.start(), cursor.count("its number of entries")?);
    let size = budget
        .reserve(function.scope.iter().map(|&variable| sizes[variable]))
        .map_err(|error| cursor.place(at, error))?;
    if declared != size {
        let message =
            format!("it declares {declared} entries, but the variables {:?} need {size}", function.scope);
        return Err(cursor.error(at, ErrorKind::InvalidNetwork, message));
    }
    function.places.table = Some(cursor.start());
    function.table.reserve_exact(size.min(cursor.rest().len()));
    for entry in 1..=size {
        let value = cursor.number().ok_or_else(|| cursor.expected(&format!("number {entry} of {size}")))?;
        function.table.push(value);
    }
    Ok(())
}

/// Why the tables are not one conditional distribution for each variable, if they are not.
fn why_not_directed(functions: &[Function], sizes: &[usize]) -> Option<String> {
    let mut defined = vec![false; sizes.len()];
    for (index, Function { scope, table, .. }) in functions.iter().enumerate() {
        let Some(&child) = scope.last() else { return Some(format!("table {} has no variable", index + 1)) };
        if std::mem::replace(&mut defined[child], true) {
            return Some(format!("variable {child} has two tables"));
        }
        let mut sums = table.chunks(sizes[child]).map(|row| row.iter().sum::<f64>());
        if let Some(sum) = sums.find(|&sum| !is_one(sum)) {
            return Some(format!("a row of variable {child} sums to {}", sum as f32));
        }
    }
    defined.iter().position(|defined| !defined).map(|variable| format!("variable {variable} has no table"))
}

/// Whether the tables are distributions only if their child changes slowest. Evidence that is multiplied in
/// cannot look like this, as it lowers a table's total.
fn is_transposed(functions: &[Function], sizes: &[usize]) -> bool {
    let fits = |Function { scope, table, .. }: &Function| {
        scope.last().is_some_and(|&child| {
            let rows = table.len() / sizes[child];
            (0..rows).all(|row| is_one(table[row..].iter().step_by(rows).sum()))
        })
    };
    let is_off = |Function { scope, table, .. }: &Function| {
        scope.last().is_some_and(|&child| !table.chunks(sizes[child]).all(|row| is_one(row.iter().sum())))
    };
    functions.iter().any(is_off) && functions.iter().all(fits)
}

fn is_one(sum: f64) -> bool {
    (sum - 1.0).abs() <= ROW_TOLERANCE
}

/// Whether the order of parents matters, and each scope ends in a comment, where aGrUM puts the child's name.
fn looks_like_agrum(functions: &[Function], sizes: &[usize], text: &str) -> bool {
    let is_commented = |function: &Function| {
        function.places.parents.last().is_some_and(|&child| {
            text[child..]
                .trim_start_matches(|c: char| c.is_ascii_digit())
                .trim_start_matches(' ')
                .starts_with('#')
        })
    };
    let order_matters = |function: &Function| {
        function.scope.iter().rev().skip(1).filter(|&&parent| sizes[parent] > 1).count() > 1
    };
    functions.iter().all(is_commented) && functions.iter().any(order_matters)
}
