"""The backtest of a network with a timetable: does changing trips pay, on the times really seen?"""
