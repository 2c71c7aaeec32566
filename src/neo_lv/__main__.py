from neo_lv._cli import start

if __name__ == "__main__":
    start()
