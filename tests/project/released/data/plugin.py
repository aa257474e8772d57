import mse


class IndexRatio(mse.Procedure):
    gain: float = 0.5

    def advise(self, data):
        index = data.index["cpue"]
        return mse.Advice(tac=data.last_tac * (1 + self.gain * (index[:, -1] / index[:, -4:-1].mean(axis=1) - 1)))
