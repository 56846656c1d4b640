//! The master against simulated devices, in virtual time, where every bound is exact.

mod commands;
mod ether;
mod firmware;
mod indicators;
mod parameters;
mod plc;
mod profinet;
mod reload;
mod rig;
mod simulation;
mod timing;
mod trust;
mod wire;
