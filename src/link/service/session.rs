//! What the link knows of its device, and the course of one exchange.

use std::collections::HashMap;
use std::time::Instant;

use super::control::Control;
use super::line::{Line, Trouble};
use super::readings::Readings;
use super::wire::Wire;
use crate::config::BusConfig;
use crate::device::address::{OPERATING_MODE, SET_POINT};
use crate::device::{IndicatorStatus, Model};
use crate::link::{self, Exchange, Miss, Reply};
use crate::protocol::service::{Command, Refusal};
use crate::protocol::{ErrorCode, Operation};

pub struct Session {
    pub line: Line,
    pub readings: Readings,
    pub control: Control,
    pub configured: Model,
    pub model: Model,
    /// As the master was last told, so that the actual value is what it takes it for.
    pub speed_mode: bool,
    /// The device's own status word, from the last `R`.
    pub status: u16,
    /// That `R` was part of this exchange, and nothing has been commanded since.
    status_is_fresh: bool,
    pub began: Instant,
    /// The settings that cannot be read: their values, and when those were last asked for.
    pub blind_writes: HashMap<u8, (i32, Instant)>,
}

impl Session {
    pub fn new(config: &BusConfig, wire: Wire) -> Self {
        // A service bus without a model does not pass the configuration's checks.
        let model = config.nodes.first().and_then(|node| node.model).unwrap_or(Model::Ag05);
        Self {
            began: wire.now(),
            line: Line::new(config, model.dialect(), wire),
            readings: Readings::default(),
            control: Control::default(),
            configured: model,
            model,
            speed_mode: false,
            status: 0,
            status_is_fresh: false,
            blind_writes: HashMap::new(),
        }
    }

    pub async fn run(&mut self, exchange: Exchange) -> Result<Reply, Miss> {
        self.model = exchange.model.unwrap_or(self.configured);
        (self.line.dialect, self.line.patience) = (self.model.dialect(), exchange.patience);
        (self.began, self.status_is_fresh) = (self.line.now(), false);
        if exchange.model.is_none() {
            self.blind_writes.clear();
        }
        self.take_word(&exchange);
        let result = self.carry_out(&exchange).await;
        if self.line.take_disturbance() {
            self.readings.forget();
            self.control.suspect_start();
        }
        let telegram = exchange.telegram;
        if let Ok(Reply { value: Ok(mode), .. }) = result
            && (telegram.operation, telegram.parameter) == (Operation::Read, OPERATING_MODE)
        {
            self.speed_mode = mode != 0;
        }
        result
    }

    async fn carry_out(&mut self, exchange: &Exchange) -> Result<Reply, Miss> {
        let refused_stop = self.brake().await?;
        let (parameter, data) = (exchange.telegram.parameter, exchange.telegram.data);
        let value = match (exchange.telegram.operation, parameter, refused_stop) {
            (Operation::Read, ..) => self.read(parameter, data).await,
            (_, SET_POINT, Some(refusal)) => Err(Trouble::Refused(refusal)),
            // Whatever has come back may not be the device that this set point was meant for.
            (_, SET_POINT, None) if exchange.model.is_none() => Ok(data),
            (_, SET_POINT, None) => self.deliver(data).await.map(|()| data),
            _ => self.write(parameter, data).await.map(|()| data),
        };
        let value = match value {
            Ok(value) => Ok(value),
            Err(Trouble::Missed(miss)) => return Err(miss),
            Err(Trouble::Refused(Refusal::EEPROM_BUSY)) => {
                Err(link::Refusal::Bus(ErrorCode::EEPROM_BUSY))
            }
            Err(Trouble::Refused(refusal)) => Err(link::Refusal::Service(refusal)),
        };
        self.refresh_status().await?;
        Ok(Reply { status: self.status_word(), value })
    }

    /// For every command that changes something, but for a start.
    pub async fn tell(&mut self, command: Command) -> Result<(), Trouble> {
        self.status_is_fresh = false;
        self.line.ask(command).await.map(drop)
    }

    /// Never sends the command a second time, whatever comes back.
    pub async fn tell_once(&mut self, command: Command) -> Result<(), Trouble> {
        self.status_is_fresh = false;
        self.line.ask_once(command).await.map(drop)
    }

    pub async fn refresh_status(&mut self) -> Result<(), Miss> {
        if !self.status_is_fresh {
            self.status = match self.readings.number(&mut self.line, Command::Status).await {
                Ok(status) => status as u16,
                Err(Trouble::Missed(miss)) => return Err(miss),
                Err(Trouble::Refused(_)) => return Err(Miss::Garbage),
            };
            self.status_is_fresh = true;
            self.note_status();
        }
        Ok(())
    }

    /// The status word as SIKONETZ5 would give it.
    pub fn status_word(&self) -> u16 {
        match self.model.is_actuator() {
            true => self.actuator_status().bits(),
            false => IndicatorStatus::from_bits_truncate(self.status).swap_keys().bits(),
        }
    }
}

impl From<Miss> for Trouble {
    fn from(miss: Miss) -> Self {
        Self::Missed(miss)
    }
}
