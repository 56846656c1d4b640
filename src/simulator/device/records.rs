//! An AG25's side of PROFINET: its cyclic data and its records.

use super::Device;
use super::drive::Hold;
use crate::device::address::{ACTUAL, DEVICE_CODE, DIGITAL_INPUTS, DIGITAL_OUTPUT, SET_POINT};
use crate::device::{ActuatorControl, NUMBERED_MODELS, Parameter, Protocol, Record, SystemCommand};
use crate::profinet::Status;
use crate::profinet::cyclic::Data;
use crate::protocol::ErrorCode;
use crate::simulator::Quirks;

const CONNECTION_LOST_DURING_JOB: u16 = 0x15;

impl Device {
    pub(in crate::simulator) fn is_on_network(&self) -> bool {
        self.powered && !self.muted
    }

    pub(in crate::simulator) fn has_network_master(&self) -> bool {
        self.network_master
    }

    pub(in crate::simulator) fn has_quirk(&self, quirk: Quirks) -> bool {
        self.base.quirks.contains(quirk)
    }

    #[cfg(test)]
    pub fn add_quirk(&mut self, quirk: Quirks) {
        self.base.quirks |= quirk;
    }

    /// Counts the times that it has lost its volatile state.
    pub(in crate::simulator) fn restarts(&self) -> u64 {
        self.restarts
    }

    pub(in crate::simulator) fn inputs(&self) -> Data {
        let (word, value) = (self.reported_status(), self.value(ACTUAL));
        let digital = self.value(DIGITAL_INPUTS) as u8;
        match self.has_quirk(Quirks::SWAPPED_INPUTS) {
            true => Data { digital, word: word.swap_bytes(), value: value.swap_bytes() },
            false => Data { digital, word, value },
        }
    }

    pub(in crate::simulator) fn take_outputs(&mut self, Data { digital, word, value }: Data) {
        // A job from the digital inputs ends only when a stop bit falls.
        let is_local =
            self.drive().and_then(|it| it.job).is_some_and(|it| it.hold == Hold::Latched);
        if is_local && self.base.control & !word & ActuatorControl::ENABLE.bits() == 0 {
            self.base.control = word;
            return;
        }
        let status_before = self.status_word();
        if self.has_quirk(Quirks::CONTROL_BEFORE_DATA) {
            self.obey(word);
        }
        let is_swapped = self.has_quirk(Quirks::SWAPPED_SET_POINT);
        self.store(SET_POINT, if is_swapped { value.swap_bytes() } else { value });
        self.store(DIGITAL_OUTPUT, (digital & 1).into());
        self.obey(word);
        if self.has_quirk(Quirks::LAGGING_STATUS) {
            self.lag.note(self.base.now, status_before, self.status_word());
        }
    }

    pub(in crate::simulator) fn lose_controller(&mut self) {
        if self.drive().is_some_and(|drive| drive.job.is_some_and(|job| !job.is_inching())) {
            self.trip(CONNECTION_LOST_DURING_JOB);
        }
        self.take_outputs(Data::default());
    }

    /// Fails with one of [`Status`]'s causes.
    pub(in crate::simulator) fn read_record(&self, index: u16) -> Result<Vec<u8>, u8> {
        let words =
            [(Record::CONTROL_WORD, self.base.control), (Record::STATUS_WORD, self.status_word())];
        if let Some((record, word)) = words.into_iter().find(|(record, _)| record.index == index) {
            return Ok(record.encode(word.into()));
        }
        let (parameter, record) = self.find_record(index)?;
        Ok(record.encode(match parameter.address {
            DEVICE_CODE => {
                (1..).zip(NUMBERED_MODELS).find(|it| it.1 == self.model()).map_or(0, |it| it.0)
            }
            address => self.value(address),
        }))
    }

    pub(in crate::simulator) fn write_record(&mut self, index: u16, data: &[u8]) -> Result<(), u8> {
        let (parameter, record) = self.find_record(index)?;
        let value = record.decode(data).ok_or(Status::WRONG_LENGTH)?;
        let command = SystemCommand::from_write(parameter.address, value);
        if command.is_some_and(|command| !command.exists(self.model(), Protocol::Profinet)) {
            return Err(Status::OUT_OF_RANGE);
        }
        self.write(parameter, value).map_err(|code| match code.category() {
            _ if code == ErrorCode::EEPROM_BUSY => Status::BUSY,
            ErrorCode::BAD_VALUE => Status::OUT_OF_RANGE,
            ErrorCode::BAD_STATE => Status::WRONG_STATE,
            _ => Status::NO_ACCESS,
        })
    }

    fn find_record(&self, index: u16) -> Result<(&'static Parameter, Record), u8> {
        let mut all =
            self.model().parameters().iter().filter_map(|it| Some((it, Record::of(it.address)?)));
        let found = all.find(|(_, record)| record.index == index);
        found.filter(|_| !self.has_quirk(Quirks::OTHER_RECORDS)).ok_or(Status::NO_SUCH_INDEX)
    }
}
