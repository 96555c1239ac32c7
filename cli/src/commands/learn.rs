//! `sigwave classify`, `fit` and `predict`

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Args;
use serde_json::{Value, json};
use sigwave::{Error, Model, Recordings};

use crate::confusion::Confusion;
use crate::flags::{Classifier, LearningFlags, TableFlags, explain_input};
use crate::output::{check_writable, csv, draft, print};
use crate::session::{Session, SessionFlags};

#[derive(Args)]
pub struct Classify {
    /// Labelled sequences to train on: a .ts file or a table
    train: PathBuf,
    /// Labelled sequences to score on
    test: PathBuf,
    #[command(flatten)]
    learning: LearningFlags,
    #[command(flatten)]
    table: TableFlags,
}

#[derive(Args)]
pub struct Fit {
    /// Labelled sequences to train on: a .ts file or a table
    train: PathBuf,
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    output: PathBuf,
    #[command(flatten)]
    learning: LearningFlags,
    #[command(flatten)]
    table: TableFlags,
}

#[derive(Args)]
pub struct Predict {
    /// A model file from `sigwave fit`
    model: PathBuf,
    /// The sequences to label: a .ts file, a .npy array or a table
    x: PathBuf,
    /// Write the labels to this CSV file, in which a spreadsheet will keep them as text
    #[arg(long, short, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    table: TableFlags,
}

struct Labelled<'a> {
    path: &'a Path,
    x: Recordings,
    labels: Vec<String>,
}

impl<'a> Labelled<'a> {
    fn read(table: &TableFlags, path: &'a Path) -> Result<Self> {
        let data = table.read(path)?;
        let labels = data.labels().map_err(|error| error.in_file(path))?.to_vec();
        Ok(Self { path, x: data.recordings, labels })
    }

    async fn fit(&self, classifier: &Classifier, session: &Session) -> Result<Model> {
        classifier.fit(&session.device, &self.x, &self.labels).await.map_err(explain_input(self.path))
    }
}

/// Reports a model, with its confusion matrix if it was scored.
fn describe(model: &Model, confusion: Option<&Confusion>, mut report: Value, flags: &SessionFlags) -> Result<()> {
    let (training, similarity, augmentor) =
        (model.report(), model.similarity(), model.preprocessing().augmentor().parameters());
    let figures = [
        ("accuracy", confusion.map(Confusion::accuracy)),
        ("cv_accuracy", training.cv_accuracy()),
        ("c", Some(training.c)),
        ("bandwidth", similarity.bandwidth()),
    ];
    if flags.json {
        figures.into_iter().for_each(|(name, value)| report[name] = json!(value));
        report["cross_validation"] = json!(training.cross_validation);
        report["converged"] = json!(training.converged);
        report["classes"] = json!(model.classes());
        report["support_vectors"] = json!(model.support_vectors().map(sigwave::Sequences::len));
        report["confusion"] = confusion.map(Confusion::json).into();
        report["similarity"] = json!(similarity);
        report["augmentor"] = json!(augmentor);
        return print(report);
    }
    for (name, value) in figures {
        match value {
            Some(value) if name.ends_with("accuracy") => print(format_args!("{name}: {value:.4}"))?,
            Some(value) => print(format_args!("{name}: {value}"))?,
            None => {}
        }
    }
    print(format_args!("similarity: {}\naugmentor: {}", json!(similarity), json!(augmentor)))?;
    confusion.map_or(Ok(()), |confusion| print(format_args!("\n{confusion}")))
}

impl Classify {
    pub async fn run(&self, flags: &SessionFlags) -> Result<()> {
        let classifier = self.learning.classifier(flags.seed)?;
        let (train, test) = (Labelled::read(&self.table, &self.train)?, Labelled::read(&self.table, &self.test)?);
        // Faults in the test file are found now, and not after the training.
        if test.x.channels() != train.x.channels() {
            return Err(Error::ChannelMismatch { sequence: 0, expected: train.x.channels(), found: test.x.channels() }
                .in_file(test.path)
                .into());
        }
        self.learning.preprocessing.parameters()?.fit_transform(&test.x).map_err(explain_input(test.path))?;

        let session = flags.open().await?;
        let work = async {
            let model = train.fit(&classifier, &session).await?;
            let predictions = model.predict(&session.device, &test.x).await?;
            anyhow::Ok((model, predictions))
        };
        let ((model, predictions), seconds) = session.timed(work).await?;
        if let Some(unseen) = test.labels.iter().find(|label| !model.classes().contains(label)) {
            crate::session::tell(format_args!("warning: the test label {unseen:?} never occurs in training"));
        }
        let truth: Vec<_> = test.labels.iter().map(|label| model.class_of(label).unwrap_or(label).to_owned()).collect();
        describe(&model, Some(&Confusion::new(model.classes(), &truth, &predictions)), session.report(seconds), flags)
    }
}

impl Fit {
    pub async fn run(&self, flags: &SessionFlags) -> Result<()> {
        let classifier = self.learning.classifier(flags.seed)?;
        check_writable(&self.output, &[&self.train])?;
        let train = Labelled::read(&self.table, &self.train)?;
        let session = flags.open().await?;
        let (model, seconds) = session.timed(train.fit(&classifier, &session)).await?;
        crate::interrupt::defer()?;
        model.save(&self.output)?;
        describe(&model, None, session.report(seconds), flags)
    }
}

impl Predict {
    pub async fn run(&self, flags: &SessionFlags) -> Result<()> {
        self.output.iter().try_for_each(|output| check_writable(output, &[&self.model, &self.x]))?;
        let model = Model::load(&self.model)?;
        let x = self.table.read_expecting(&self.x, Some(model.preprocessing().channels()))?.recordings;
        let session = flags.open().await?;
        let (labels, seconds) =
            session.timed(model.predict(&session.device, x)).await.map_err(|error| match error {
                Error::NonFinite { .. } => anyhow::anyhow!(
                    "{}; a model fitted with --tabulate interpolates missing values",
                    error.in_file(&self.x)
                ),
                _ => explain_input(&self.x)(error),
            })?;
        if let Some(output) = &self.output {
            let mut draft = draft(output)?;
            draft.write(|file| csv::write_labels(&labels, file))?;
            draft.finish()?;
        }
        if flags.json {
            let mut report = session.report(seconds);
            report["labels"] = json!(labels);
            return print(report);
        }
        if self.output.is_some() { Ok(()) } else { print(labels.join("\n")) }
    }
}
