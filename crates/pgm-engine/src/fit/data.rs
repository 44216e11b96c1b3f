//! The rows that tables are learned from.

use std::io::Read;

use pgm_core::text::quote;
use pgm_core::{Control, Error, ErrorKind, Faults, Result};
use pgm_io::{Columns, CsvReader, Records};

use crate::{Cell, Model};

pub(super) const GAP: u32 = Columns::GAP;

pub(super) struct Data {
    /// The variable of each column.
    pub columns: Vec<usize>,
    /// Row after row.
    pub cells: Vec<u32>,
    pub warnings: Vec<String>,
}

impl Data {
    pub fn from_csv(model: &Model, csv: impl Read, control: &Control) -> Result<Self> {
        let mut watch = control.watch();
        let mut reader = CsvReader::new(csv, model)?;
        let (columns, mut records) = (Columns::new(&reader, model)?, Records::default());
        let (mut row, mut cells) = (vec![GAP; columns.variables().len()], Vec::new());
        Faults::gather(|faults| {
            loop {
                reader.read(&mut records, 1024)?;
                if records.is_empty() {
                    return Ok(());
                }
                for record in records.iter() {
                    watch.count(1 + row.len())?;
                    faults.note(columns.states(record, model, &mut row, &mut Vec::new()))?;
                    cells.extend(&row);
                }
            }
        })?;
        let warnings = columns.warnings().iter().cloned().chain(reader.warnings()).collect();
        Ok(Self { columns: columns.variables().collect(), cells, warnings })
    }

    pub fn from_cells<'c, C: Into<Cell<'c>>>(
        model: &Model,
        columns: Vec<usize>,
        rows: impl IntoIterator<Item = impl IntoIterator<Item = C>>,
        control: &Control,
    ) -> Result<Self> {
        let mut watch = control.watch();
        let invalid = |message: String| Err(Error::new(ErrorKind::InvalidQuery, message));
        let mut is_taken = vec![false; model.variables().len()];
        if let Some(&again) =
            columns.iter().find(|&&variable| std::mem::replace(&mut is_taken[variable], true))
        {
            return invalid(format!("{} has two columns", quote(model.variables()[again].name())));
        }
        let (mut cells, mut given) = (Vec::new(), Vec::<Cell>::new());
        for (index, row) in rows.into_iter().enumerate() {
            watch.count(1 + columns.len())?;
            given.clear();
            given.extend(row.into_iter().map(Into::into));
            if given.len() != columns.len() {
                return invalid(format!(
                    "row {} has {} cells, but there are {} columns",
                    index + 1,
                    given.len(),
                    columns.len()
                ));
            }
            for (cell, &variable) in given.iter().zip(&columns) {
                let state = cell.state(&model.variables()[variable], &mut Vec::new());
                let state = state.map_err(|error| error.within(format_args!("row {}", index + 1)))?;
                cells.push(state.map_or(GAP, |state| state as u32));
            }
        }
        Ok(Self { columns, cells, warnings: Vec::new() })
    }
}
