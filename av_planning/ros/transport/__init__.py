"""Messages on their way: conversion, QoS, limits, the executor and DDS. Private."""
